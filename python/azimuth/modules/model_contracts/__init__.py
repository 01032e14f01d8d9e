"""An import path that code written for Azimuth 2.8 relies on."""

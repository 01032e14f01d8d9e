"""Models that were packaged for another platform. Their replies go back as JSON, and the program reads them."""

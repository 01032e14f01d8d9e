"""Reading data and saved predictions."""

"""What the tests share: helpers, stand-ins for other programs, and stored files."""

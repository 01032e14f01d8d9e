"""Records PyTorch modules through hooks, in a worker or in the user's own script. torch is imported only when used."""

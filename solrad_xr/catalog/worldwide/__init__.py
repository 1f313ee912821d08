"""The model `worldwide`: its features, the neural nets that read them, and its correction."""

"""What the commands take, each as a complex with noise."""

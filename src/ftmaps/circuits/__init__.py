"""From Stim's text to a program on numbered wires, and back."""

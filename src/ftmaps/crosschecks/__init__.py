"""Several decoders on the same shots."""

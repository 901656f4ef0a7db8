"""A circuit's complex and its deterministic parities, and the `Model` that every later step works on."""

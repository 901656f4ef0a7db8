"""Monte Carlo studies: configs, collection, statistics and reports."""

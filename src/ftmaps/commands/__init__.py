"""Sources and their forms, and one module for each command that takes any source. No algorithm lives here."""

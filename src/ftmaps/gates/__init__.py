"""The search for an order of gates that keeps the distance: for a code's checks, and to repair a circuit."""

"""Co-simulates the controllers in closed loop with a user's circuit in ngspice."""

"""Arms made of bus servos: Feetech STS and Dynamixel."""

"""`armpace check`: how much of each limit the motion in a file uses, whoever planned it."""

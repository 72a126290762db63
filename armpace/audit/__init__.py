"""How much of each limit a finished motion uses, whoever planned it."""

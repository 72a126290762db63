"""Links on which the host samples the motion itself, and sends positions on a steady clock."""

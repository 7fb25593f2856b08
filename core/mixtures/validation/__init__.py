"""How far a result can be trusted: its noise, its intervals, its flags, and checks on known blends."""

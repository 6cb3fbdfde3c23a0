"""Mathematics without I/O, in SI units and absolute pressures; speed alone is in rpm."""

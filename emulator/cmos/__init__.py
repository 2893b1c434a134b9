"""What CMOS circuits need from ngspice: measurements of their cells, their power and their bias."""

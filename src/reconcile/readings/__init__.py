"""Files to readings: tables, units, sheets and histories."""

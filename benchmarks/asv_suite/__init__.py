"""Time and peak memory across commits, for airspeed velocity."""

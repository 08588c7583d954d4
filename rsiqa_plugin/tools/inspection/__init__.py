"""rsiqa:inspect, the faults that imagery is rejected for."""

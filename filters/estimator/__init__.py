"""The Kalman filter of orbit, proper time and clocks."""

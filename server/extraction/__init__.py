"""Finding the fetal heartbeat in a segment of abdominal ECG."""

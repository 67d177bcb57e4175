"""The fabric as JSON values, for the API and the metrics. It owns nothing, and changes nothing."""

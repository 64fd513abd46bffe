"""Reading exemplars and finding their structure."""

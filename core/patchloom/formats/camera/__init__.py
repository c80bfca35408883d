"""Camera files. Every reader returns `transforms_json.Frame`."""

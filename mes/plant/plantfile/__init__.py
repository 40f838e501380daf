"""The plant file: its keys, its checks and its reader. Imports no Django, so the simulator reads it too."""

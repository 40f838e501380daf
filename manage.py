#!/usr/bin/env python
"""Django's entry point. It offers the same commands as `tankhouse`."""

from mes.runtime.cli import main

if __name__ == "__main__":
    main()

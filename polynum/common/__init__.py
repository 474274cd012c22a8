"""What every layer uses: arrays, names, units, option checks, files and progress."""

"""What every other package uses: argument checks, limits, messages, workers and safe writes."""

"""The figures. Each public function takes a result and returns the Matplotlib Axes it drew on."""

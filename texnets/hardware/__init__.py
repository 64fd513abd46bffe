"""What the machine offers: its GPUs, memory and cores, and the launcher that started this process."""

import subprocess
import sys

# torch remembers for good which of its two ways of setting precision was used, so this needs a process of its own.
SCRIPT = """
import torch
from texnets.runtime import exact_arithmetic

def state():
    return torch.backends.cudnn.conv.fp32_precision, torch.backends.cuda.matmul.fp32_precision

for setting in (
    "",
    "torch.set_float32_matmul_precision('high')",
    "torch.set_float32_matmul_precision('highest'); torch.backends.cuda.matmul.fp32_precision = 'tf32'",
    "torch.backends.cudnn.rnn.fp32_precision = 'ieee'",
    "torch.backends.fp32_precision = 'tf32'",
):
    exec(setting)
    before = state()
    first, second = (exact_arithmetic(torch.device("cuda")) for _ in range(2))  # as two threads would overlap
    first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
    assert "tf32" not in state(), setting
    second.__exit__(None, None, None)
    assert "tf32" in before and state() == before, setting
"""


def test_tf32_is_off_until_the_last_thread_leaves_however_it_was_set():
    result = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr

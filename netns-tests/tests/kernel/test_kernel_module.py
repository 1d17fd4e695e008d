"""Runs the kernel module's cmocka tests, which need root and a kernel with SRv6."""

import re

from lab import Node, program


def test_the_kernel_module_on_a_real_kernel(shared_lab):
    executable = program("tests/kernel/test-kernel-live")
    node = Node("kernel-module")
    try:
        result = node.run(executable, check=False, timeout=900)
    finally:
        node.close()
    output = result.stdout + result.stderr
    assert result.returncode == 0, output
    assert re.search(r"\[  PASSED  \] [1-9]", output), output

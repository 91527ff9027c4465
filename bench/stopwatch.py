"""Run the command in the arguments, print its wall seconds and peak bytes, and exit as it did.

A process inherits its parent's `ru_maxrss`. This small parent stands between the benchmark and the
command, so that the peak is the command's own however much memory the benchmark has used.
"""

import os
import sys
import time

if __name__ == "__main__":
    stdout_to_stderr = (os.POSIX_SPAWN_DUP2, 2, 1)
    started = time.perf_counter()
    child = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=[stdout_to_stderr])
    _, status, usage = os.wait4(child, 0)
    print(time.perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
    code = os.waitstatus_to_exitcode(status)
    sys.exit(code if code >= 0 else f"killed by signal {-code}")

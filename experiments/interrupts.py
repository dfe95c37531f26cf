"""How long Ctrl-C takes to stop each kind of long command and call, and its work to die down."""

import argparse
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

COMMANDS = {
    "posterior": "posterior turtles --draws 1000000 --chains 40",
    "fit by groups": "fit groups.csv --column angle --units radians --by g --model ssb:4",
}
CALLS = {
    "study": "jc.study(jc.VonMises(1.0, 2.0), sizes=30, replications=10**9)",
    "bootstrap": "jc.fit('vonmises', x[:5000]).gof(replications=10**6)",
    "posterior": "jc.posterior('vonmises', x[:30], draws=10**7)",
    "long posterior": "jc.posterior('wrappedcauchy', x[:100_000], draws=10**6)",
    "mixtures": "jc.fit('ssb:4', x.reshape(-1, 50))",
    "one long fit": "[jc.fit('jonespewsey', x) for _ in range(1000)]",
    "bernstein": "[jc.fit('bernstein:40', x.reshape(-1, 500)) for _ in range(1000)]",
}
# A shell's background jobs ignore Ctrl-C, and so would their children.
_START = """
import signal, sys, time, numpy as np, jaxcirc as jc
from jaxcirc import *
signal.signal(signal.SIGINT, signal.default_int_handler)
"""
_COMMAND = _START + "from jaxcirc.cli.app import main; print(flush=True); main()"
_SESSION = (
    _START
    + """
x = np.random.default_rng(0).vonmises(1, 2, 10**6)
for call in [eval(f"lambda: {each}") for each in sys.argv[1:]]:
    try:
        print("started", flush=True)
        call()
    except KeyboardInterrupt:
        print("stopped", flush=True)
    busy = True
    while busy:
        used = time.process_time()
        time.sleep(0.5)
        busy = time.process_time() - used > 0.01
    print("idle", flush=True)
    fits = jc.fit("vonmises", x.reshape(-1, 100))
    assert np.allclose(fits.params["mu"], np.angle(np.exp(1j * x).reshape(-1, 100).sum(1)))
"""
)


def interrupt_command(name: str, after: float, folder: Path) -> tuple[int, float, str]:
    """The exit status, the seconds from Ctrl-C to the exit, and the standard error."""
    rows = np.c_[np.arange(20_000) // 50, np.random.default_rng(0).vonmises(1, 2, 20_000)]
    np.savetxt(folder / "groups.csv", rows, ["%d", "%.6f"], ",", header="g,angle", comments="")
    with subprocess.Popen(
        [sys.executable, "-c", _COMMAND, *COMMANDS[name].split()],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            process.stdout.readline()
            time.sleep(after)
            process.send_signal(signal.SIGINT)
            sent = time.monotonic()
            errors = process.communicate(timeout=60)[1]
            return process.returncode, time.monotonic() - sent, errors
        finally:
            process.kill()


def interrupt_calls(names: list[str], after: float) -> Iterator[tuple[float, float]]:
    """The seconds from Ctrl-C until each call raises, and until the one process is idle."""
    arguments = [sys.executable, "-c", _SESSION, *(CALLS[name] for name in names)]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:

        def await_line(expected: str) -> float:
            assert process.stdout.readline().strip() == expected
            return time.monotonic()

        try:
            for _ in names:
                await_line("started")
                time.sleep(after)
                process.send_signal(signal.SIGINT)
                sent = time.monotonic()
                yield await_line("stopped") - sent, await_line("idle") - sent - 0.5
            assert process.wait() == 0, process.returncode
        finally:
            process.kill()


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--after", type=float, default=10, help="Seconds before Ctrl-C.")
    after = parser.parse_args(arguments).after
    print("| work | stops in, s | idle in, s |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for name in COMMANDS:
            status, seconds, errors = interrupt_command(name, after, Path(folder))
            assert status == 130, errors
            print(f"| command: {name} | {seconds:.2f} | {seconds:.2f} |", flush=True)
    for (stopped, idle), name in zip(interrupt_calls(list(CALLS), after), CALLS, strict=True):
        print(f"| {name} | {stopped:.2f} | {idle:.1f} |", flush=True)


if __name__ == "__main__":
    main()

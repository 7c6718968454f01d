import importlib
import os
import sys

PARTS = ("bootstrap", "instruments", "indices", "books", "library", "mixed", "desk", "requests", "files", "jobs")
# These take five minutes each, so they run only when named.
LONG = ("estimators", "load")


def main() -> None:
    wanted = sys.argv[1:] or PARTS
    if not set(wanted) <= {*PARTS, *LONG}:
        sys.exit(f"usage: python -m benchmarks [{' | '.join(PARTS + LONG)}] ...")
    # One thread for BLAS too, before numpy is imported.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from benchmarks.harness import describe_machine, pin_to_one_core

    pin_to_one_core()
    print(describe_machine())
    for part in wanted:
        print(f"\n{part}")
        importlib.import_module(f"benchmarks.{part}").run()


if __name__ == "__main__":
    main()

import sys

from pyeegent.cli.process import command

if __name__ == "__main__":
    sys.exit(command())

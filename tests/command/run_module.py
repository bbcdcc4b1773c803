"""Runs a test module like `python3 -m unittest -v`, and tells CTest if all of it was skipped."""

import sys
import unittest

SKIPPED = 77


class Result(unittest.TextTestResult):
    """Passes are counted, since a skipped class or subtest is not one of `testsRun`."""

    passes = 0

    def addSuccess(self, test):
        super().addSuccess(test)
        self.passes += 1

    def addSubTest(self, test, subtest, error):
        super().addSubTest(test, subtest, error)
        self.passes += error is None


def main():
    runner = unittest.TextTestRunner(verbosity=2, resultclass=Result)
    result = unittest.main(module=None, testRunner=runner, exit=False).result
    if not result.wasSuccessful():
        return 1
    if result.passes > 0:
        return 0
    return SKIPPED if result.skipped else 1


if __name__ == "__main__":
    sys.exit(main())

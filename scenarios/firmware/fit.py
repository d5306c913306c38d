"""The released name of `python -m scenarios.maintenance.fit_costs`."""

import runpy

if __name__ == "__main__":
    runpy.run_module("scenarios.maintenance.fit_costs", run_name="__main__")

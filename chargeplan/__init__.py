"""Plan where and when to build electric-vehicle fast chargers.

    import chargeplan

    result = chargeplan.plan(chargeplan.Scenario().changed({"limits.budget": 100e6}))
    chargeplan.save(result, "results")

The names in `__all__` are the public interface. They load on first use, to keep imports quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

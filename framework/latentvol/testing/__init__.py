"""The conformance suite for plugin authors: the laws that every part of each kind must obey.

Under pytest:

    @pytest.mark.parametrize("check", lv.testing.checks(MyModel()), ids=str)
    def test_conforms(check):
        check()
"""

from latentvol.testing.runner import Check, check, checks

__all__ = ["Check", "check", "checks"]

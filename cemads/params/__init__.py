"""From a parameter file, `--set` or Python keywords to frozen `Settings`.

A syntax (`yaml_syntax`, `nomad_syntax`) gives entries whose values are as the user typed them. `vocabulary` finds each
one's declaration (`declared`), whose kind reads the value. `build` checks the values against each other.
"""

from cemads.params.loading import load_settings, make_settings
from cemads.params.settings import Settings
from cemads.params.shapes import Cluster, Copy, Program, Reading, Tls
from cemads.params.template import Template

__all__ = ["Cluster", "Copy", "Program", "Reading", "Settings", "Template", "Tls", "load_settings", "make_settings"]

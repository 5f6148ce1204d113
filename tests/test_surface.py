"""The public names. Each must be supported for ever, so one is added on purpose and none is removed."""

import uqflow

STUDIES = ["CampaignError", "Result", "SavedSurrogate", "Study", "StudyError", "load_surrogate", "run"]
ADAPTERS = ["Adapter", "FolderAdapter", "Inputs", "Outputs", "RunFailed", "RunTimedOut", "Series", "run_program"]
FILES = ["File", "Function", "Table", "decode_text", "parse_number"]


def test_the_public_names_are_fixed_and_can_be_imported():
    assert sorted(uqflow.__all__) == dir(uqflow) == sorted([*STUDIES, *ADAPTERS, *FILES])
    assert [name for name in uqflow.__all__ if not hasattr(uqflow, name)] == []

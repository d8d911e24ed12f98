"""The patient's place in an EDF header."""

MAX_PATIENT_CODE_LENGTH = 60


def patient_code(patient: str) -> str | None:
    """The header takes only short ASCII words. Any other ID is left out there, as a part could name someone else."""
    code = patient.replace(" ", "_")
    return code if code.isascii() and code.isprintable() and 0 < len(code) <= MAX_PATIENT_CODE_LENGTH else None

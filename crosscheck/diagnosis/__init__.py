"""Why a comparison failed. Nothing here decides a verdict."""

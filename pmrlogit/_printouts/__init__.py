"""Our figures in the terms of SAS and GLIM, and theirs checked against ours."""

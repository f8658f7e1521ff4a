"""The compact tree: a teacher's lesson -> equations and splits -> search -> polish -> assembly."""

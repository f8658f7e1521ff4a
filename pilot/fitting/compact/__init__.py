"""The compact tree: distillation set -> equations and splits -> search -> polish -> assembly."""

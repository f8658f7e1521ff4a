"""The paper's study, and any other: config -> data sets -> cells -> results -> report."""

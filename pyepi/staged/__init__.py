"""Back-calculation by CD4 stage."""

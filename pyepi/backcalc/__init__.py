"""Back-calculation: infections and incubation from reported counts."""

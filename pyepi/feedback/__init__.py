"""The delayed-feedback model of Suwanwongse and colleagues."""

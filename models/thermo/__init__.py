"""What stands behind the gas and compression models: CoolProp, its tables, and solvers on both."""

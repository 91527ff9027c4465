"""The dock: levelling a warehouse's inflow to its receiving capacity."""

"""“What would happen if…”: the real engine, on a moved clock and on tables that vanish afterwards."""

"""Position and orientation from one snapshot of mmWave MIMO-OFDM pilots."""

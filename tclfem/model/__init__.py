"""What is simulated: parameters, switching, initial data, devices, events and fleets."""

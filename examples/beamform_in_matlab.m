% Find the strongest target in an exported virtual array, from the file's own numbers alone.
%
%   mmwave convert run-01 --stage virtual --frames 1 -o virtual.mat
%
% MATLAB sees the cube's axes in reverse: range, rx, tx, velocity, frame.

radar = load('virtual.mat');
cube = radar.cube(:, :, :, :, 1);
[~, rx_count, tx_count, velocities] = size(cube);
[~, column] = max(sum(abs(cube(:, :)) .^ 2, 2));
snapshots = reshape(cube(column, :, :, :), rx_count * tx_count, velocities);

% Under TB-DDMA each TX holds some of the others' echoes. Elsewhere this is the identity.
mixing = radar.tx_mixing_real + 1i * radar.tx_mixing_imag;  % tx, tx, rx
x = radar.element_wavelengths(:, :, 1);                     % tx, rx

azimuth_deg = -60:0.5:60;
power = zeros(numel(azimuth_deg), velocities);
for n = 1:numel(azimuth_deg)
    steering = exp(2i * pi * x * sind(azimuth_deg(n)));
    energy = 0;
    for rx = 1:rx_count
        energy = energy + real(steering(:, rx)' * mixing(:, :, rx) * steering(:, rx));
    end
    power(n, :) = abs(reshape(steering', 1, []) * snapshots) .^ 2 / energy;
end

[~, strongest] = max(power(:));
[beam, row] = ind2sub(size(power), strongest);
fprintf('%.1f m, %+.1f m/s, %+.0f degrees\n', ...
        radar.range_m(column), radar.velocity_m_s(row), azimuth_deg(beam));

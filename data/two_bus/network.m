function mpc = network
% The two-bus example of Qin, Rajagopal and Varaiya: one line of 120 MW.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	2	1	0	0	0	0	1	1	0	230	1	1.1	0.9;
];
mpc.gen = [
	1	0	0	0	0	1	100	1	200	0;
];
mpc.branch = [
	1	2	0	0.1	0	120	0	0	0	0	1	-360	360;
];

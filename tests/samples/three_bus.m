function mpc = three_bus
% A made-up case with the quirks of real files. It's 100% fiction.
mpc.version = '2';
mpc.baseMVA = 50/3;
mpc.gencost = [
	2	0	0	3	0.1	10	5	0;
	2	0	0	3	0.3	10	0	0;
	2	0	0	3	0.2	1	0	0;
	1	0	0	2	0	0	20	900;
];
mpc.bus = [ %% loads are in kW
	10	3	30000	0	0	0	1	1	0	135/sqrt(3)	1	1.1	0.9
	20	1	-5000	0	0	0	1	1	0	135	1	1.1	0.9; % a negative load
	35	2	75000	0	0	0	1	1	0	135	1	1.1	0.9;
	99	4	12345	0	0	0	1	1	0	135	1	1.1	0.9;
];
mpc.gen = [
	10	0	0	Inf	-Inf	1	100	1	60	0;
	35	0	0	Inf	-Inf	1	100	1	200	0;
	35	0	0	Inf	-Inf	1	100	0	200	0;
	20	20	0	Inf	-Inf	1	100	1	20	20;
];
mpc.branch = [
	10, 20, 0.1, 0.2, 0, 0, 0, 0, 0, 0, 1, -360, 360;
	10, 20, 0.1, 0.2, 0, 0, 0, 0, 0, 0, 1, -360, 360;
	20, 35, 0.1, 0.2, 0, 0, 0, 0, 0, 0, 1, -360, 360;
	10, 35, 0.1, 0.2, 0, 0, 0, 0, 0, 0, 0, -360, 360;
];
mpc.bus_name = {
	'North; 50% }';
	'O''Hare';
	'South';
	'Spare';
};
%{
mpc.bus(:, 3) = 0;
%}
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, ...
    PD, QD] = idx_bus;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / 1e3;

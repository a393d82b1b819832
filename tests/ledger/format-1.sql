-- A ledger of made-up rows, dumped from version 0.1.0. Every later version must open it: never edit it.
BEGIN TRANSACTION;
CREATE TABLE dpexp_budgets (
	dataset TEXT NOT NULL,
	position INTEGER NOT NULL,
	epsilon TEXT NOT NULL,
	delta TEXT NOT NULL,
	reason TEXT NOT NULL,
	recorded_at TEXT NOT NULL,
	PRIMARY KEY (dataset, position)
);
INSERT INTO "dpexp_budgets" VALUES('calls',0,'1','1/100000','first release','2026-12-20T06:31:11+00:00');
INSERT INTO "dpexp_budgets" VALUES('calls',1,'2','1/100000','second year','2026-12-20T06:31:11+00:00');
CREATE TABLE dpexp_format (
	version INTEGER NOT NULL
);
INSERT INTO "dpexp_format" VALUES(1);
CREATE TABLE dpexp_releases (
	dataset TEXT NOT NULL,
	release_id TEXT NOT NULL,
	position INTEGER NOT NULL,
	privacy_unit TEXT,
	epsilon TEXT NOT NULL,
	delta TEXT NOT NULL,
	released_at TEXT NOT NULL,
	library_version TEXT NOT NULL,
	specification TEXT NOT NULL,
	outcomes TEXT NOT NULL,
	PRIMARY KEY (dataset, release_id),
	UNIQUE (dataset, position)
);
INSERT INTO "dpexp_releases" VALUES('calls','a',0,'caller','1/10','1/1000000','2026-12-20T06:31:11+00:00','0.1.0','{"column": "wait"}','[{"name":"waits","epsilon":0.1,"delta":1e-06,"stages":[{"name":"count","epsilon":0.025,"epsilon_max":0.05,"delta":1e-06}],"warnings":["a warning"],"columns":[{"name":"team","type":"string","values":["=1+1","\u00e9\u0000,\"\n",null]},{"name":"tiny","type":"int8","values":[-128,0,null]},{"name":"small","type":"int16","values":[-1,2,null]},{"name":"medium","type":"int32","values":[-1,2,null]},{"name":"large","type":"int64","values":[9223372036854775807,0,null]},{"name":"flag","type":"bool","values":[true,false,null]},{"name":"day","type":"date","values":[19782,-1,null]},{"name":"rate","type":"float64","values":[0.30000000000000004,"Infinity",null]},{"name":"check_edges","type":"list<float64>","values":[[5e-324,"Infinity"],[],null]}]}]');
COMMIT;

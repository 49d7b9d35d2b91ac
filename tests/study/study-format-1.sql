-- A store of format 1: two drops of LDM and of TDM on the default network. Every later release
-- must go on from it, so never write this file again.
BEGIN TRANSACTION;
CREATE TABLE batches (job INTEGER, first_drop INTEGER, drops INTEGER, seconds REAL, node TEXT);
INSERT INTO "batches" VALUES(0,0,1,1.13430900100001963437e+00,NULL);
INSERT INTO "batches" VALUES(1,0,1,1.80527620000248134601e-02,NULL);
INSERT INTO "batches" VALUES(0,1,1,6.7256700003781588748e-03,NULL);
INSERT INTO "batches" VALUES(1,1,1,0.0164740149998579,NULL);
CREATE TABLE drops (
    job INTEGER, slot INTEGER, drop_index INTEGER, status TEXT NOT NULL,
    power_w REAL, unicast_power_w REAL, broadcast_power_w REAL, injection_level_db REAL,
    unicast_share REAL, lower_bound_w REAL, gap_db REAL,
    steps INTEGER, rounds INTEGER, messages INTEGER, bytes INTEGER, backhaul_ms REAL,
    seconds REAL, stopped_by TEXT, reason TEXT, curve TEXT,
    PRIMARY KEY (job, slot, drop_index)
) WITHOUT ROWID;
INSERT INTO "drops" VALUES(0,0,0,'solved',1.50042142882252171887e+01,2.1584202739888285194e+00,1.28457940142363895579e+01,7.74624942040606434545e+00,NULL,NULL,NULL,6,NULL,NULL,NULL,NULL,6.25157087000388855813e-01,NULL,NULL,NULL);
INSERT INTO "drops" VALUES(0,0,1,'solved',3.10885168565894431935e+01,4.35890287819145427761e+00,2.67296139783979853628e+01,7.87615494341317123883e+00,NULL,NULL,NULL,7,NULL,NULL,NULL,NULL,3.12107100035063922405e-03,NULL,NULL,NULL);
INSERT INTO "drops" VALUES(1,0,0,'solved',4.61062443453812846865e+01,1.64032994582389584086e+01,2.97029448871423227282e+01,2.57868295975759576066e+00,3.74216363790602524197e-01,NULL,NULL,6,NULL,NULL,NULL,NULL,1.38128480002706055529e-02,NULL,NULL,NULL);
INSERT INTO "drops" VALUES(1,0,1,'solved',1.10031266855258309073e+02,38.1299010983613,7.19013657568970074871e+01,2.75471461028585284935e+00,4.08760873715679595719e-01,NULL,NULL,3,NULL,NULL,NULL,NULL,1.28740819995982747059e-02,NULL,NULL,NULL);
CREATE TABLE manifest (name TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "manifest" VALUES('jobs','["[\"e3deb4777e62593c1461d79c5f3f828f0a894a57e878cf842b3a4f8e8c3a2759\", \"central\", false, [], null, null]", "[\"fa629c19c180c6afa6335d886c9920c5eaf7caf0ae718919e0381d7f6f95a8aa\", \"central\", false, [], null, null]"]');
INSERT INTO "manifest" VALUES('settings','{"format_version": "1", "seed": "0", "network.cells": "3", "network.antennas": "3", "network.users_per_cell": "3", "network.cell_radius_m": "500.0", "network.user_distance_m": "400.0", "network.min_distance_m": "10.0", "network.path_loss_db": "148.1", "network.path_loss_slope_db": "37.6", "network.shadowing_db": "0.0", "network.noise_dbw": "-134.0", "network.clusters": "\"own-cell\"", "service.scheme": "\"ldm\"", "service.unicast_rate": "0.5", "service.broadcast_rate": "3.0", "service.unicast_gap_db": "0.0", "service.broadcast_gap_db": "0.0", "service.unicast_share": "\"best\"", "service.tdm_power": "\"sum\"", "csi.error_bound": "0.0", "csi.scale": "\"relative\"", "csi.set": "\"per-link\"", "algorithm.start": "\"search\"", "algorithm.starts": "20", "algorithm.ascent": "\"quasi-newton\"", "algorithm.tolerance": "1e-05", "algorithm.max_steps": "500", "algorithm.max_rounds": "20000", "study.vary.service.scheme": "[\"ldm\", \"tdm\"]", "study.bound": "false", "study.best_share": "\"per-drop\"", "study.share_grid": "[0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95]", "study.convergence_rounds": "500"}');
INSERT INTO "manifest" VALUES('bsnet','"0.1.0"');
COMMIT;
PRAGMA user_version = 1;

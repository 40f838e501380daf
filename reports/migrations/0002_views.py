from django.db import migrations

VIEWS = """
CREATE SCHEMA reporting;

CREATE VIEW reporting.sections AS
SELECT s.equipment_ptr_id AS section_id, s.number AS section, circuit.name AS circuit, s.cells, s.process, own.retired,
       s.cells * c.nominal_current_ka * 1.1854 * plant.current_efficiency / 1000 AS tonnes_per_hour
FROM plant_section s
JOIN plant_equipment own ON own.id = s.equipment_ptr_id
JOIN plant_circuit c ON c.equipment_ptr_id = s.rectifier_id
JOIN plant_equipment circuit ON circuit.id = s.rectifier_id
CROSS JOIN plant_plant plant;

CREATE VIEW reporting.stops AS
SELECT own.name AS equipment, s.section, stop.cause, stop.code, crane.name AS crane, machine.name AS machine,
       stop.start AS started_at, CASE WHEN stop."end" < '9000-01-01' THEN stop."end" END AS ended_at,
       span.hours, span.hours * s.tonnes_per_hour AS tonnes
FROM reports_stop stop
JOIN plant_equipment own ON own.id = stop.equipment_id
LEFT JOIN reporting.sections s ON s.section_id = stop.equipment_id
LEFT JOIN plant_equipment crane ON crane.id = stop.crane_id
LEFT JOIN plant_equipment machine ON machine.id = stop.machine_id,
LATERAL (SELECT extract(epoch FROM CASE WHEN stop."end" < '9000-01-01' THEN stop."end"
                                        ELSE greatest(now(), stop.start) END - stop.start)::float8 / 3600 AS hours) span
WHERE stop.start > '1000-01-01';

CREATE VIEW reporting.days AS
SELECT midnight::date AS day, midnight AT TIME ZONE timezone AS started_at,
       (midnight + interval '1 day') AT TIME ZONE timezone AS ended_at
FROM plant_plant, generate_series(
    date_trunc('day', (SELECT min("end") FROM reports_stop WHERE NOT in_days) AT TIME ZONE timezone),
    now() AT TIME ZONE timezone, interval '1 day') midnight;

CREATE VIEW reporting.loss_days AS
SELECT d.day, s.section, s.circuit, s.cells, lost.cause, sum(lost.hours) AS hours,
       sum(lost.hours) * s.tonnes_per_hour AS tonnes
FROM reporting.days d, LATERAL (
    SELECT equipment_id, cause, microseconds / 3.6e9::float8 AS hours FROM reports_stopday
    WHERE day = d.day AND d.ended_at <= now()
    UNION ALL
    SELECT equipment_id, cause,
           extract(epoch FROM least("end", d.ended_at, now()) - greatest(start, d.started_at))::float8 / 3600
    FROM reports_stop WHERE NOT in_days AND d.ended_at <= now() AND "end" > d.started_at AND start < d.ended_at
    UNION ALL
    SELECT equipment_id, cause, extract(epoch FROM least("end", now()) - greatest(start, d.started_at))::float8 / 3600
    FROM reports_stop WHERE d.ended_at > now() AND tstzrange(start, "end") && tstzrange(d.started_at, now())) lost
JOIN reporting.sections s ON s.section_id = lost.equipment_id
GROUP BY d.day, s.section, s.circuit, s.cells, s.tonnes_per_hour, lost.cause;

CREATE VIEW reporting.section_days AS
SELECT day, section, circuit, cells, retired, calendar_hours, known_hours, known_hours - lost_hours AS producing_hours,
       lost_hours, (known_hours - lost_hours) / nullif(known_hours, 0) AS time_efficiency
FROM (SELECT d.day, s.section, s.circuit, s.cells, s.retired, coalesce(sums.lost, 0) AS lost_hours,
             extract(epoch FROM d.ended_at - d.started_at)::float8 / 3600 AS calendar_hours,
             round((extract(epoch FROM least(d.ended_at, now()) - d.started_at)::float8 / 3600
                    - coalesce(sums.unknown, 0))::numeric, 10)::float8 AS known_hours
      FROM reporting.days d CROSS JOIN reporting.sections s
      LEFT JOIN (SELECT day, section, sum(hours) FILTER (WHERE cause <> 'unknown') AS lost,
                        sum(hours) FILTER (WHERE cause = 'unknown') AS unknown
                 FROM reporting.loss_days GROUP BY day, section) sums USING (day, section)) summed;

CREATE VIEW reporting.samples AS
SELECT own.name AS equipment, property.name AS property, property.unit, sample.time, sample.value
FROM historian_sample sample
JOIN plant_property property ON property.id = sample.property_id
JOIN plant_equipment own ON own.id = property.equipment_id;

CREATE VIEW reporting.task_records AS
SELECT crane.name AS crane, time, action, section, cell, load_type, total_time, waiting_manual, waiting_auto,
       waiting_power_off, horizontal_move_auto, horizontal_move_man, vertical_move_auto, vertical_move_man
FROM historian_taskrecord record JOIN plant_equipment crane ON crane.id = record.crane_id;

CREATE VIEW reporting.crops AS
SELECT crop.id, s.section, s.circuit, crop.cell_count AS cells, crop.anode_cycle, crop.crop, crop.started_at,
       crop.harvested_at, crop.growth_kah, crop.growth_hours, crop.cathode_mass_kg AS predicted_kg,
       crop.scrap AS predicted_scrap, weighed.cathode_kg AS weighed_kg, weighed.scrap_kg AS weighed_scrap_kg
FROM scheduling_crop crop
JOIN reporting.sections s USING (section_id)
LEFT JOIN LATERAL (SELECT cathode_kg, scrap_kg FROM reports_weighing WHERE crop_id = crop.id
                   ORDER BY id DESC LIMIT 1) weighed ON true
WHERE NOT crop.withdrawn;
"""


class Migration(migrations.Migration):
    dependencies = [("reports", "0001_initial"), ("historian", "0002_hypertables")]

    operations = [migrations.RunSQL([VIEWS], "DROP SCHEMA reporting CASCADE")]

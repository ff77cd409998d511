from django.db import migrations

CREATE = """
CREATE FUNCTION notifications_refuse_log_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('standing_order.log_unlocked', true) IS DISTINCT FROM 'on' THEN
        RAISE EXCEPTION 'The event log cannot be changed.' USING ERRCODE = 'integrity_constraint_violation';
    END IF;
    RETURN NULL;
END $$;

CREATE TRIGGER refuse_change BEFORE UPDATE OR DELETE ON notifications_event
FOR EACH STATEMENT EXECUTE FUNCTION notifications_refuse_log_change();
"""


class Migration(migrations.Migration):
    dependencies = [("notifications", "0001_initial")]

    operations = [migrations.RunSQL([CREATE], "DROP FUNCTION notifications_refuse_log_change CASCADE")]

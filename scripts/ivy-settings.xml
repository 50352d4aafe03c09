<!-- For spark.jars.ivySettings: take jars from Maven Central alone. Spark's default also asks a second repository. -->
<ivysettings>
  <settings defaultResolver="central"/>
  <resolvers>
    <ibiblio name="central" m2compatible="true"/>
  </resolvers>
</ivysettings>

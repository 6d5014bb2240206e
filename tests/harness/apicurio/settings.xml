<?xml version="1.0" encoding="UTF-8"?>
<!-- Apicurio's own POM names other repositories. Nothing is to be asked of them. -->
<settings xmlns="http://maven.apache.org/SETTINGS/1.2.0">
  <mirrors>
    <mirror>
      <id>nowhere</id>
      <mirrorOf>*,!central</mirrorOf>
      <url>file:///nonexistent</url>
    </mirror>
  </mirrors>
</settings>

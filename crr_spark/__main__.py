from crr_spark.cli import main

main()

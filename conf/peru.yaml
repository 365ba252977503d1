# The covariates of Das, Kennedy and Jewell. notebooks/peru.py builds this table from their file.
input: peru.csv
lists: [cvr, dp+odh]
covariates: [age, sex, situation, perpetrator, stratum, department_lon, department_lat, department_area,
             stratum_lon, stratum_lat, stratum_area]
by: [perpetrator]

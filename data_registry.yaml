# The 20 data sets of the PILOT paper. docs/study.md explains the keys and the choices.
# Sources are tried in order. `sha256` is that of `file`, also where it comes inside an archive.

abalone:
  title: Abalone
  origin: UCI
  credit: Nash, Sellers, Talbot, Cawthorn and Ford (1994)
  licence: CC BY 4.0
  file: abalone.data
  sha256: de37cdcdcaaa50c309d514f248f7c2302a5f1f88c168905eba23fe2fbc78449f
  sources:
    - url: https://archive.ics.uci.edu/static/public/1/abalone.zip
    - url: https://archive.ics.uci.edu/ml/machine-learning-databases/abalone/abalone.data
    - url: https://raw.githubusercontent.com/MukundKal/abalone-age-regressor/e2a6a9aa09d0697c72ecf3badb898aab7fe84658/abalone.csv
  read:
    names: [sex, length, diameter, height, whole weight, shucked weight, viscera weight,
      shell weight, rings]
  recipe:
    target: rings
    categorical: [sex]
  shape: [4177, 8]

admission:
  title: Admission
  origin: Kaggle
  credit: Acharya, Armaan and Antony (2019)
  licence: CC0 (unconfirmed)
  file: Admission_Predict.csv
  sha256: d6b07027b0211b399994deb819511965d07e630fe1d9806e1cd0fabd7fb3d5fb
  sources:
    - url: https://www.kaggle.com/api/v1/datasets/download/mohansacharya/graduate-admissions
    - url: https://raw.githubusercontent.com/divyansha1115/Graduate-Admission-Prediction/b5067116e002bea945d534ff833589b2e759a337/Admission_Predict.csv
  recipe:
    target: Chance of Admit
    drop: [Serial No.]
    categorical: [Research]
  shape: [400, 7]

airfoil:
  title: Airfoil
  origin: UCI
  credit: Brooks, Pope and Marcolini (NASA, 1989)
  licence: CC BY 4.0
  file: airfoil_self_noise.dat
  sha256: 74c75fd71783f1e6b71f8a622b993dc592897a97cd689c5090a07147a1b097b3
  sources:
    - url: https://archive.ics.uci.edu/static/public/291/airfoil+self+noise.zip
    - url: https://archive.ics.uci.edu/ml/machine-learning-databases/00291/airfoil_self_noise.dat
    - url: https://raw.githubusercontent.com/mdakovac/rbfnn/c9772a7aa9f4e471efa33b7125174fe7038f4321/data/airfoil_self_noise.dat
  read:
    names: [frequency, angle, chord, velocity, thickness, sound pressure]
  recipe:
    target: sound pressure
  shape: [1503, 5]

bike:
  title: Bike
  origin: UCI
  credit: Sathishkumar, Park and Cho (2020)
  licence: CC BY 4.0
  file: SeoulBikeData.csv
  sha256: 373339b71a8935d69e9af0abf26a70744632119862eeb3919efb389a7b749c60
  sources:
    - url: https://archive.ics.uci.edu/static/public/560/seoul+bike+sharing+demand.zip
    - url: https://archive.ics.uci.edu/ml/machine-learning-databases/00560/SeoulBikeData.csv
    - url: https://raw.githubusercontent.com/Navneet2409/bike-sharing-demand-prediction/77d8cd6321f07480579d5acd493ab20e60d3cf65/SeoulBikeData.csv
  read:
    encoding: latin-1
    date_order: dmy
  recipe:
    target: Rented Bike Count
    codes:
      Seasons: [Winter, Spring, Summer, Autumn]
      Holiday: [No Holiday, Holiday]
      Functioning Day: ["No", "Yes"]
    dates: {Date: [weekday]}
  shape: [8760, 13]

bodyfat:
  title: Bodyfat
  origin: Kaggle
  credit: Penrose, Nelson and Fisher (1985), submitted by R. Johnson
  licence: Free for non-commercial use
  file: bodyfat.csv
  sha256: 4da0e256cb3ebd9c4e5591c32131d31a5e81eb5e7d353555c19bb4addded9a55
  sources:
    - url: https://www.kaggle.com/api/v1/datasets/download/fedesoriano/body-fat-prediction-dataset
    - url: https://raw.githubusercontent.com/SavioCastellar/Body-Fat-Prediction/6e0e19179c5b0739840958b813affe1ad157fea4/bodyfat.csv
  recipe:
    target: Wrist  # As in the authors' code; the usual target is BodyFat.
  shape: [252, 14]

boston:
  title: Boston
  origin: StatLib, through UCI
  credit: Harrison and Rubinfeld (1978)
  licence: None stated
  file: housing.data
  sha256: baadf72995725d76efe787b664e1f083388c79ba21ef9a7990d87f774184735a
  sources:
    - url: https://archive.ics.uci.edu/ml/machine-learning-databases/housing/housing.data
    - url: https://raw.githubusercontent.com/aamini/evidential-deep-learning/d1d8e395fb083308d14fa92c5ce766e97b2a066a/neurips2020/data/uci/boston-housing/boston_housing.txt
  read:
    delimiter: space
    names: [CRIM, ZN, INDUS, CHAS, NOX, RM, AGE, DIS, RAD, TAX, PTRATIO, B, LSTAT, MEDV]
  recipe:
    target: MEDV
    categorical: [CHAS]
  shape: [506, 13]

california:
  title: California
  origin: StatLib
  credit: Pace and Barry (1997), from the 1990 US census
  licence: None stated
  file: cal_housing.tgz
  sha256: aaa5c9a6afe2225cc2aed2723682ae403280c4a3695a2ddda4ffb5d8215ea681
  sources:
    - url: https://ndownloader.figshare.com/files/5976036
    - url: https://www.dcc.fc.up.pt/~ltorgo/Regression/cal_housing.tgz
    - url: https://raw.githubusercontent.com/caroljmcdonald/spark3-book/781dc6af0866541b87c99b9ab46301d44f357ddd/data/cal_housing.tgz
  read:
    member: cal_housing.data
    names: [longitude, latitude, age, rooms, bedrooms, population, households, income, value]
  recipe:
    target: value
    ratios:  # scikit-learn's form.
      rooms per household: [rooms, households]
      bedrooms per household: [bedrooms, households]
      people per household: [population, households]
    divide: {value: 100000}
    keep: [income, age, rooms per household, bedrooms per household, population,
      people per household, latitude, longitude]
  shape: [20640, 8]

communities:
  title: Communities
  origin: UCI
  credit: Redmond (2009), from US census, LEMAS and FBI data
  licence: CC BY 4.0
  file: communities.data
  sha256: 09e0b5c07eae24c1efab19b2edee05e160e7f5743b6f31e31eec3d73624da2ea
  sources:
    - url: https://archive.ics.uci.edu/static/public/183/communities+and+crime.zip
    - url: https://archive.ics.uci.edu/ml/machine-learning-databases/communities/communities.data
    - url: https://raw.githubusercontent.com/yromano/cqr/73267abb7ed7d3c6dad6ab4449154db7ec306535/datasets/communities.data
  read:
    names: [
      state, county, community, communityname, fold, population, householdsize,
      racepctblack, racePctWhite, racePctAsian, racePctHisp, agePct12t21, agePct12t29,
      agePct16t24, agePct65up, numbUrban, pctUrban, medIncome, pctWWage, pctWFarmSelf,
      pctWInvInc, pctWSocSec, pctWPubAsst, pctWRetire, medFamInc, perCapInc, whitePerCap,
      blackPerCap, indianPerCap, AsianPerCap, OtherPerCap, HispPerCap, NumUnderPov,
      PctPopUnderPov, PctLess9thGrade, PctNotHSGrad, PctBSorMore, PctUnemployed,
      PctEmploy, PctEmplManu, PctEmplProfServ, PctOccupManu, PctOccupMgmtProf,
      MalePctDivorce, MalePctNevMarr, FemalePctDiv, TotalPctDiv, PersPerFam, PctFam2Par,
      PctKids2Par, PctYoungKids2Par, PctTeen2Par, PctWorkMomYoungKids, PctWorkMom,
      NumIlleg, PctIlleg, NumImmig, PctImmigRecent, PctImmigRec5, PctImmigRec8,
      PctImmigRec10, PctRecentImmig, PctRecImmig5, PctRecImmig8, PctRecImmig10,
      PctSpeakEnglOnly, PctNotSpeakEnglWell, PctLargHouseFam, PctLargHouseOccup,
      PersPerOccupHous, PersPerOwnOccHous, PersPerRentOccHous, PctPersOwnOccup,
      PctPersDenseHous, PctHousLess3BR, MedNumBR, HousVacant, PctHousOccup, PctHousOwnOcc,
      PctVacantBoarded, PctVacMore6Mos, MedYrHousBuilt, PctHousNoPhone, PctWOFullPlumb,
      OwnOccLowQuart, OwnOccMedVal, OwnOccHiQuart, RentLowQ, RentMedian, RentHighQ,
      MedRent, MedRentPctHousInc, MedOwnCostPctInc, MedOwnCostPctIncNoMtg, NumInShelters,
      NumStreet, PctForeignBorn, PctBornSameState, PctSameHouse85, PctSameCity85,
      PctSameState85, LemasSwornFT, LemasSwFTPerPop, LemasSwFTFieldOps,
      LemasSwFTFieldPerPop, LemasTotalReq, LemasTotReqPerPop, PolicReqPerOffic,
      PolicPerPop, RacialMatchCommPol, PctPolicWhite, PctPolicBlack, PctPolicHisp,
      PctPolicAsian, PctPolicMinor, OfficAssgnDrugUnits, NumKindsDrugsSeiz,
      PolicAveOTWorked, LandArea, PopDens, PctUsePubTrans, PolicCars, PolicOperBudg,
      LemasPctPolicOnPatr, LemasGangUnitDeploy, LemasPctOfficDrugUn, PolicBudgPerPop,
      ViolentCrimesPerPop]
  recipe:
    target: ViolentCrimesPerPop
    drop: [state, county, community, communityname, fold]
  shape: [1994, 122]

concrete:
  title: Concrete
  origin: UCI
  credit: Yeh (1998)
  licence: CC BY 4.0
  file: Concrete_Data.xls
  sha256: 710076c66b9ca3f8050e7942f3dcbdbe04013534daeb0077ffd3079a52d8e0c4
  sources:
    - url: https://archive.ics.uci.edu/static/public/165/concrete+compressive+strength.zip
    - url: https://archive.ics.uci.edu/ml/machine-learning-databases/concrete/compressive/Concrete_Data.xls
    - url: https://raw.githubusercontent.com/aamini/evidential-deep-learning/d1d8e395fb083308d14fa92c5ce766e97b2a066a/neurips2020/data/uci/concrete/Concrete_Data.xls
  read:
    header_row: 1
    names: [cement, slag, fly ash, water, superplasticizer, coarse aggregate, fine aggregate,
      age, strength]
  recipe:
    target: strength
  shape: [1030, 8]

diabetes:
  title: Diabetes
  origin: scikit-learn
  credit: Efron, Hastie, Johnstone and Tibshirani (2004)
  licence: None stated
  sources:
    - sklearn: diabetes
  recipe:
    target: target
  shape: [442, 10]

electricity:
  title: Electricity
  origin: UCI
  credit: Arzamasov (2018)
  licence: CC BY 4.0
  file: Data_for_UCI_named.csv
  sha256: 7afc3154fed9cd65258b3403b60381fe6b0d832bf817a1ea4866395d05a84a83
  sources:
    - url: https://archive.ics.uci.edu/static/public/471/electrical+grid+stability+simulated+data.zip
    - url: https://archive.ics.uci.edu/ml/machine-learning-databases/00471/Data_for_UCI_named.csv
    - url: https://raw.githubusercontent.com/Thanushri16/Electrical-Grid-Stability-Prediction/0c924fad93e4ba27176468810ace4beba5947172/Data_for_UCI_named.csv
  recipe:
    target: stab
    drop: [stabf, p1]  # The target's sign, and a sum of other columns.
  shape: [10000, 11]

energy:
  title: Energy
  origin: UCI
  credit: Tsanas and Xifara (2012)
  licence: CC BY 4.0
  file: ENB2012_data.xlsx
  sha256: 0089fcffc1415e41e2ff63730cca5280efe54fc43d722dfde1b0aaa808e35dc4
  sources:
    - url: https://archive.ics.uci.edu/static/public/242/energy+efficiency.zip
    - url: https://archive.ics.uci.edu/ml/machine-learning-databases/00242/ENB2012_data.xlsx
    - url: https://raw.githubusercontent.com/aamini/evidential-deep-learning/d1d8e395fb083308d14fa92c5ce766e97b2a066a/neurips2020/data/uci/energy-efficiency/ENB2012_data.xlsx
  recipe:
    target: Y2
    drop: [Y1]
    categorical: [X6]
  shape: [768, 8]

ozone:
  title: Ozone
  origin: R for Statistics
  credit: Cornillon et al., R for Statistics (2012); Rennes, summer 2001
  licence: None stated; the R package missMDA, which has the table with gaps, is GPL
  file: ozone.txt
  sha256: 43d339b0716649939838e3679f4c07f0b3237584563f297667a031dc9c0b9e6e
  sources:
    - url: https://raw.githubusercontent.com/carlosjesuscaro/masters_asaml/f3221e17812a1f18fdda114345ea972c3fa15876/ozone.txt
  read:
    delimiter: space
  recipe:
    target: maxO3
    drop: [row]
    categorical: [vent, pluie]
  shape: [112, 12]

residential:
  title: Residential
  origin: UCI
  credit: Rafiei and Adeli
  licence: CC BY 4.0
  file: Residential-Building-Data-Set.xlsx
  sha256: 7db0235d1dbdb95057c514c8dc6bd8040cdf86656d086dcdafe6c0b1e1624222
  sources:
    - url: https://archive.ics.uci.edu/static/public/437/residential+building+data+set.zip
    - url: https://archive.ics.uci.edu/ml/machine-learning-databases/00437/Residential-Building-Data-Set.xlsx
    - url: https://raw.githubusercontent.com/trisa-biswas/Residential-Building-Price-Prediction/0f2955641efc1e88c83e4481d5abeb0f4adcd67d/data/Residential-Building-Data-Set.xlsx
  read:
    sheet: Data
    header_row: 2
  recipe:
    target: V-10
    drop: [V-9]
  shape: [372, 107]

riboflavin:
  title: Riboflavin
  origin: R package hdi
  credit: DSM; Bühlmann, Kalisch and Meier (2014)
  licence: GPL
  file: riboflavin.RData
  sha256: ff5c2257a46367992cfb329041ffb5fef77663761811fef8c55043c274d8d2c5
  sources:
    - url: https://cran.r-project.org/src/contrib/hdi_0.1-10.tar.gz
    - url: https://cran.r-project.org/src/contrib/Archive/hdi/hdi_0.1-10.tar.gz
    - url: https://raw.githubusercontent.com/cran/hdi/3eb71fb52b3c0f5213b1283d5f0317b91f6a133a/data/riboflavin.RData
  recipe:
    target: y
  shape: [71, 4088]

skills:
  title: Skills
  origin: UCI
  credit: Blair, Thompson, Henrey and Chen (2013)
  licence: CC BY 4.0
  file: SkillCraft1_Dataset.csv
  sha256: 9201edfe8fa842a9a5a53ed2952a2d630cb42b2e7dca6ce982e99455f82abc8b
  sources:
    - url: https://archive.ics.uci.edu/static/public/272/skillcraft1+master+table+dataset.zip
    - url: https://archive.ics.uci.edu/ml/machine-learning-databases/00272/SkillCraft1_Dataset.csv
    - url: https://raw.githubusercontent.com/HugoBelhomme/Skillcraft1/c7b1a18d6dbc9ee91a6edea04fc09b6b3007445c/SkillCraft1_Dataset.csv
  recipe:
    target: LeagueIndex
    drop: [GameID]
    drop_incomplete: true
    cap: {TotalHours: 3000}
  shape: [3338, 18]

superconductor:
  title: Superconductor
  origin: UCI
  credit: Hamidieh (2018), from the NIMS SuperCon database
  licence: CC BY 4.0
  file: train.csv
  sha256: 4dfb6e3a1f6ffd969e5a5e42f093c4800d1e2a6c8b1e309f8fcd9f23d86952f3
  sources:
    - url: https://archive.ics.uci.edu/static/public/464/superconductivty+data.zip
    - url: https://archive.ics.uci.edu/ml/machine-learning-databases/00464/superconduct.zip
    - url: https://raw.githubusercontent.com/pharmbio/SCPRegression/c81780ec84318a604179f6c51aedca3ac6e0534e/data/super_conduct.csv
    - openml: 43174
  recipe:
    target: critical_temp
    drop_repeated: true
  raw_shape: [21263, 82]
  shape: [null, 81]

temperature:
  title: Temperature
  origin: UCI
  credit: Cho, Yoo, Im and Cha (2020)
  licence: CC BY 4.0
  file: Bias_correction_ucl.csv
  sha256: c60150c3e0c80b7bbb9e96eed7458404e1745327899d4b351462987109cbf5ea
  sources:
    - url: https://archive.ics.uci.edu/static/public/514/bias+correction+of+numerical+prediction+model+temperature+forecast.zip
    - url: https://archive.ics.uci.edu/ml/machine-learning-databases/00514/Bias_correction_ucl.csv
    - url: https://raw.githubusercontent.com/Sairaghav1999/Dataset/00448958d5bfe3f207e91a5236ec96641a3ea460/Bias_correction_ucl.csv
  recipe:
    target: Next_Tmax
    drop: [Next_Tmin]
    categorical: [station]
    drop_incomplete: true
    dates: {Date: [weekday, month, year]}
    subtract: {Date (year): 2012}
  shape: [7588, 25]

walmart:
  title: Walmart
  origin: Kaggle
  credit: M. Yasser H., from Walmart's store sales competition
  licence: CC0 (unconfirmed)
  file: Walmart.csv
  sha256: 0846b6941217dd938ceba6ae04650ccbbd01f4877a5f88bfa4dbecda54806c8f
  sources:
    - url: https://www.kaggle.com/api/v1/datasets/download/yasserh/walmart-dataset
    - url: https://raw.githubusercontent.com/Diana-Laveena-DSouza/Walmart-Sales-Prediction-R2--92-/e21632f2db2f2be12eab300162d9b7f652f029cf/Walmart.csv
  read:
    date_order: dmy
  recipe:
    target: Weekly_Sales
    categorical: [Store]
    dates: {Date: [weekday, month, year]}
    subtract: {Date (year): 2009}
  shape: [6435, 9]

wine:
  title: Wine
  origin: UCI
  credit: Cortez, Cerdeira, Almeida, Matos and Reis (2009)
  licence: CC BY 4.0
  file: winequality-white.csv
  sha256: 76c3f809815c17c07212622f776311faeb31e87610d52c26d87d6e361b169836
  sources:
    - url: https://archive.ics.uci.edu/static/public/186/wine+quality.zip
    - url: https://archive.ics.uci.edu/ml/machine-learning-databases/wine-quality/winequality-white.csv
    - url: https://raw.githubusercontent.com/Bsovann/Abalone-DS/336a72b58fc3dd2b40991e26b179737cb96f8ebf/winequality-white.csv
  recipe:
    target: quality
  shape: [4898, 11]

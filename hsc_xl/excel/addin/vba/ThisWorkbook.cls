Option Explicit

' Excel refuses to describe the functions of a hidden workbook, which an add-in is.
' Formulas work without their descriptions, so a failure here is not worth a message at start-up.
Private Sub Workbook_Open()
    On Error Resume Next
    Application.ScreenUpdating = False
    ThisWorkbook.IsAddin = False
    DescribeFormulas
    ThisWorkbook.IsAddin = True
    ThisWorkbook.Saved = True
    Application.ScreenUpdating = True
End Sub
